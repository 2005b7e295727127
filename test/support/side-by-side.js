/**
 * Runs slow scenarios at the same time, within one tap test. Each assertion is named after its
 * scenario. tap's own `t.jobs` mixes up which subtest a failure belongs to.
 *
 * @param scenarios by name; each is handed what it needs of a tap test
 */
export async function sideBySide(t, scenarios) {
  const play = async ([name, scenario]) => {
    const teardowns = [];
    const named = (message) => (message ? `${name}: ${message}` : name);
    const own = { teardown: (step) => teardowns.unshift(step) };
    for (const method of ['ok', 'notOk', 'resolves']) {
      own[method] = (found, message) => t[method](found, named(message));
    }
    for (const method of ['equal', 'not', 'match', 'strictSame']) {
      own[method] = (found, wanted, message) => t[method](found, wanted, named(message));
    }
    const attempt = async (step) => {
      try {
        await step();
      } catch (error) {
        t.error(error, name);
      }
    };
    await attempt(() => scenario(own));
    for (const step of teardowns) await attempt(step);
  };
  await Promise.all(Object.entries(scenarios).map(play));
}
