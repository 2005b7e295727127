if [ "$1" = remove ] || [ "$1" = purge ]; then
  rm -f "$home/current" "$home/current.new"
  delete_unused_copies
  reload_systemd

  if [ -d "$home" ] && ! rmdir "$home" 2>/dev/null; then
    echo "A pool is still mounted, and stays so. Once it is unmounted, delete $home."
  fi
fi
