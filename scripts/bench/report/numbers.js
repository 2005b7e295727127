export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

const PICKS = { median, highest: (values) => Math.max(...values) };

/** The median or the highest sample of a metric; undefined where it was not measured. */
export function figure(results, section, contender, metric, pick = 'median') {
  const samples = results.sections[section]?.[contender]?.samples?.[metric];
  return samples && PICKS[pick](samples);
}

/** Whole numbers from 100 up, and three digits below. */
export function formatNumber(value, roundingMode = 'halfExpand') {
  const digits =
    Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString('en-US', { ...digits, roundingMode });
}
