#include "daemon/web/page.h"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <google/protobuf/wrappers.pb.h>

#include "daemon/report/render/json.h"
#include "daemon/report/render/prediction.h"
#include "daemon/report/render/text.h"
#include "decoders/base/text.h"

namespace fieldtap::web {
namespace {

using namespace std::string_view_literals;

// kHtml, kStyle and kScript.
#include "page_files.inc"

constexpr std::string_view kFilePolicy =
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:";

std::string document(std::string_view head, std::string_view body) {
  constexpr std::string_view kHeadMark = "<!--head-->";
  constexpr std::string_view kBodyMark = "<!--body-->";
  std::string html(kHtml);
  // The later mark first, so that no search runs through what was put in.
  html.replace(html.find(kBodyMark), kBodyMark.size(), body);
  return html.replace(html.find(kHeadMark), kHeadMark.size(), head);
}

std::string replaced(std::string_view text, char from, std::string_view to) {
  std::string result;
  for (const char c : text) result += c == from ? to : std::string_view(&c, 1);
  return result;
}

std::string json_of(const google::protobuf::Message& message) {
  return report::to_json(message, report::JsonStyle::kOneLine);
}

// `members` go into the object that the views read. `text` is for a viewer that runs no scripts.
std::string self_contained(std::string_view subject, std::string_view members,
                           std::string_view text) {
  google::protobuf::StringValue name;
  name.set_value(printable(subject));
  const std::string data = fmt::format(R"({{"version":"{}","subject":{},{}}})", FIELDTAP_VERSION,
                                       json_of(name), members);
  return document(
      fmt::format(R"(<meta http-equiv="Content-Security-Policy" content="{}" /><style>{}</style>)",
                  kFilePolicy, kStyle),
      fmt::format("<noscript><pre>{}</pre></noscript>\n"
                  "<script id=\"data\" type=\"application/json\">{}</script>\n<script>{}</script>",
                  replaced(replaced(text, '&', "&amp;"), '<', "&lt;"),
                  replaced(data, '<', "\\u003c"), kScript));
}

}  // namespace

std::optional<PageFile> live_file(std::string_view path) {
  // Relative links, so that a proxy can serve the page under any path.
  static const std::string index =
      document(R"(<link rel="stylesheet" href="page.css" /><script defer src="page.js"></script>)",
               "<noscript>This page needs JavaScript. Without it, run fieldtap status.</noscript>");
  if (path == "/") return PageFile{"text/html; charset=utf-8", index};
  if (path == "/page.js") return PageFile{"text/javascript; charset=utf-8", kScript};
  if (path == "/page.css") return PageFile{"text/css; charset=utf-8", kStyle};
  return std::nullopt;
}

std::string to_html(std::string_view subject, const v1::Report& report,
                    const std::vector<BusExtras>& extras) {
  std::vector<std::string> objects;
  for (const BusExtras& bus : extras) {
    std::vector<std::string> frames;
    frames.reserve(bus.frames.size());
    for (const v1::Frame& frame : bus.frames) frames.push_back(json_of(frame));
    objects.push_back(fmt::format(R"({{"frames":[{}],"ttr_sweep":{}}})", fmt::join(frames, ","),
                                  json_of(bus.ttr_sweep)));
  }
  return self_contained(
      subject,
      fmt::format(R"("report":{},"extras":[{}])", json_of(report), fmt::join(objects, ",")),
      report::to_text(report));
}

std::string to_html(std::string_view subject, const v1::Forecast& forecast) {
  return self_contained(subject, "\"forecast\":" + json_of(forecast),
                        report::to_text(forecast, false));
}

std::string to_html(std::string_view subject, const v1::Sweep& sweep) {
  return self_contained(subject, "\"sweep\":" + json_of(sweep), report::to_text(sweep));
}

}  // namespace fieldtap::web
