# A daemon loads modules and starts processes long after it began, so its files must outlast an
# upgrade. mendfs therefore never runs from program/, which dpkg replaces. It runs from a copy made
# of hard links, which `current` names, and a copy is deleted only when no process runs from it.
home=$DPKG_ROOT/usr/lib/mendfs

in_use() {
  [ -n "$(find /proc/[0-9]*/exe -maxdepth 0 -lname "*/mendfs/${1##*/}/node" 2>/dev/null)" ]
}

delete_unused_copies() {
  for copy in "$home"/copy.*; do
    if [ "${copy##*/}" != "$(readlink "$home/current")" ] && ! in_use "$copy"; then
      rm -rf "$copy"
    fi
  done
}

reload_systemd() {
  if [ -z "$DPKG_ROOT" ] && [ -d /run/systemd/system ]; then
    systemctl --system daemon-reload >/dev/null || true
  fi
}
