if [ "$1" = configure ] || [ ! -e "$home/current" ]; then
  copy=$(mktemp -d "$home/copy.XXXXXX")
  cp --archive --link "$home/program/." "$copy"
  # The copy must be whole on the disk before `current` names it, in case the power fails.
  sync --file-system "$copy"
  ln -sfn "${copy##*/}" "$home/current.new"
  mv -T "$home/current.new" "$home/current"
  sync "$home"
  delete_unused_copies
  reload_systemd

  if [ "$(find "$home" -maxdepth 1 -name 'copy.*' | wc -l)" -gt 1 ]; then
    echo "Pools that are mounted keep the earlier mendfs until they are mounted again."
  fi
fi
