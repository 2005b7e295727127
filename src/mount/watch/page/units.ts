const BYTE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB', 'EiB'];

export function formatBytes(sizeBytes: number): string {
  const unit = BYTE_UNITS.findIndex((_, power) => sizeBytes < 1023.95 * 1024 ** power);
  return `${(sizeBytes / 1024 ** unit).toFixed(unit === 0 ? 0 : 1)} ${BYTE_UNITS[unit]}`;
}

export function count(amount: number, singular: string): string {
  return `${amount.toLocaleString('en')} ${singular}${amount === 1 ? '' : 's'}`;
}
