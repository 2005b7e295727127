/**
 * Runs `body(defer)`, then every step given to `defer`, last first, whatever happened.
 * Throws the first error and prints the later ones.
 */
export async function withTeardown(body) {
  const steps = [];
  const errors = [];
  const keep = (error) => void errors.push(error);
  const result = await body((step) => steps.push(step)).catch(keep);
  for (const step of steps.reverse()) await Promise.resolve().then(step).catch(keep);
  for (const error of errors.slice(1)) console.error(`while tearing down: ${error.message}`);
  if (errors.length > 0) throw errors[0];
  return result;
}
