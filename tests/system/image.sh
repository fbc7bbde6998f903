#!/usr/bin/env bash
# image.sh FOLDER PACKAGE,...: makes a Debian 12 for machine.py, with those packages installed.
# FOLDER gets kernel, initrd and root.tar. Without root, it needs user namespaces.
set -euo pipefail

# The second call comes from mmdebstrap, with the new system's folder.
if [[ $1 == --finish ]]; then
  root=$2
  inside() { chroot "$root" "$@"; }
  # The kernel is only unpacked, and only the drivers that the machine has.
  kernel=$(inside apt-cache depends linux-image-amd64 | awk '/Depends: linux-image/ { print $2 }')
  version=${kernel#linux-image-}
  (cd "$root/tmp" && APT_CONFIG=$MMDEBSTRAP_APT_CONFIG apt-get -qq download "$kernel")
  dpkg-deb --fsys-tarfile "$root/tmp/$kernel"_*.deb |
    tar -x -C "$root" --keep-directory-symlink --wildcards './boot/vmlinuz-*' \
      '*/modules.builtin*' '*/modules.order' '*/kernel/'{crypto,lib,fs/{ext4,jbd2,mbcache.ko,autofs}} \
      '*/kernel/drivers/'{usb,virtio,block}
  rm "$root/tmp/$kernel"_*.deb
  mv "$root/boot/vmlinuz-$version" "$root/kernel"
  inside depmod "$version"

  early=$root/tmp/initrd
  mkdir -p "$early"/{dev,root}
  cp "$root/bin/busybox" "$early"
  echo '#!/busybox sh' >"$early/init"
  for module in $(inside modprobe -S "$version" -a --show-depends crc32c_generic ext4 virtio_pci \
    virtio_blk | awk '$1 == "insmod" && !/intel/ && !seen[$2]++ { print $2 }'); do
    cp "$root$module" "$early"
    echo "/busybox insmod /${module##*/}" >>"$early/init"
  done
  echo '/busybox mount -t devtmpfs dev /dev; /busybox mount -t ext4 /dev/vda /root
    exec /busybox switch_root /root /sbin/init' >>"$early/init"
  chmod +x "$early/init"
  inside sh -c 'cd /tmp/initrd && find . | busybox cpio -o -H newc >/initrd && rm -r /tmp/initrd'

  cat >"$root/etc/systemd/system/test-shell.service" <<'UNIT'
[Service]
ExecStart=/bin/sh -c 'stty raw -echo; echo booted; cat | bash'
TTYPath=/dev/ttyS1
StandardInput=tty
StandardOutput=tty
[Install]
WantedBy=multi-user.target
UNIT
  inside systemctl enable test-shell.service
  inside systemctl mask getty.target serial-getty@ttyS0.service
  inside systemctl disable nats-server.service
  echo cabinet >"$root/etc/hostname"
  exit
fi

mmdebstrap --variant=apt --customize-hook="'$(realpath "$0")' --finish \"\$1\"" \
  --customize-hook="copy-out /kernel /initrd '$1'" \
  --include="systemd-sysv,udev,dbus,kmod,busybox-static,curl,nats-server,$2" \
  bookworm "$1/root.tar"
