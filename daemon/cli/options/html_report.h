#pragma once

#include <string>
#include <vector>

#include "daemon/cli/options/capture_analysis.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::cli::inline options {

// Throws UserError where writing to `path` would destroy one of the inputs, or where it is standard
// output and another format was asked for there.
void check_html_path(const std::string& path, const std::vector<std::string>& inputs,
                     bool other_format);

// "-" is standard output. Throws UserError.
void save_html(const std::string& path, const std::string& html);

// The inputs' names without their folders, which a report that is sent on should not give away.
std::string subject_of(const std::vector<std::string>& inputs);

// The self-contained page for a report with histograms. It reads the files again for the frames
// around the events, as `analysis` read them.
std::string report_html(const v1::Report& report, const std::vector<std::string>& files,
                        const CaptureAnalysis& analysis);

}  // namespace fieldtap::cli::inline options
