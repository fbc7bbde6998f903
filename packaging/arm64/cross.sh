#!/usr/bin/env bash
# `./dev arm64`: builds the arm64 package on another processor, and tries it under qemu-user.
# The libraries go into the build folder, so this machine's own packages stay as they are.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
build=$root/build-arm64
apt=$build/apt
export FIELDTAP_SYSROOT=$build/sysroot
sysroot=$FIELDTAP_SYSROOT
jobs=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}

apt_get() {
  apt-get -qq -y --no-install-recommends -o APT::Architecture=arm64 -o APT::Architectures=arm64 \
    -o Dir::State="$apt" -o Dir::State::status="$apt/status" -o Dir::Cache="$apt" \
    -o APT::Sandbox::User="$(id -un)" "$@"
}

make_sysroot() {
  local wanted packages package link
  wanted=$(grep -hE -- '-dev$|^protobuf-compiler-grpc$' "$root"/packaging/apt/{build,test}.txt |
    grep -v '^dpkg-dev$')
  [[ $wanted != "$(cat "$sysroot/wanted" 2>/dev/null)" ]] || return 0
  mapfile -t packages <<<"$wanted"
  rm -rf "$sysroot" "$apt"
  mkdir -p "$sysroot" "$apt"/{lists,archives}/partial
  touch "$apt/status"
  apt_get update
  apt_get install --download-only "${packages[@]}"
  for package in "$apt"/archives/*.deb; do
    dpkg-deb --extract "$package" "$sysroot"
    dpkg-deb --info "$package" shlibs >>"$sysroot/shlibs" 2>/dev/null || true
  done
  while read -r link; do
    ln -sfn "$sysroot$(readlink "$link")" "$link"
  done < <(find "$sysroot" -type l -lname '/*')
  # The build runs this one.
  ln -sf /usr/bin/grpc_cpp_plugin "$sysroot/usr/bin/"
  echo "$wanted" >"$sysroot/wanted"
}

# dpkg-shlibdeps knows only installed libraries, so their packages' own notes are read here.
library_packages() {
  aarch64-linux-gnu-objdump -p "$build/fieldtap" |
    awk 'NR == FNR { if ($1 == "NEEDED") needed[$2] = 1; next }
      ($1 ".so." $2) in needed { $1 = $2 = ""; sub(/^ +/, ""); print }' - "$sysroot/shlibs" |
    sort -u | paste -sd ,
}

make_sysroot
cmake -S "$root" -B "$build" -G Ninja --log-level=WARNING -DFIELDTAP_TESTS=ON \
  --toolchain "$root/packaging/arm64/toolchain.cmake" "$@"
ninja -C "$build" -j "$jobs" fieldtap

cd "$build"
rm -rf fieldtap_*.deb unpacked
cpack -D CPACK_DEBIAN_PACKAGE_ARCHITECTURE=arm64 -D CPACK_DEBIAN_PACKAGE_SHLIBDEPS=OFF \
  -D CPACK_DEBIAN_PACKAGE_DEPENDS="passwd,$(library_packages)"
apt_get install --simulate ./fieldtap_*.deb >/dev/null
dpkg-deb --extract fieldtap_*.deb unpacked
qemu-aarch64 -L "$sysroot" unpacked/usr/bin/fieldtap analyze --ttr 20000bit \
  unpacked/usr/share/fieldtap/captures/profibus-plant.pcapng

ninja -j "$jobs" unit_tests
ctest --output-on-failure --no-tests=error -L unit -j "$jobs"
echo "The package is $build/$(echo fieldtap_*.deb)"
