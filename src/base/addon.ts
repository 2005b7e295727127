import { createRequire } from 'node:module';
import { MendfsError, errorMessage } from './errors.js';

/** Loads one target of native-bindings/binding.gyp. */
export function loadAddon<Exports>(target: string): Exports {
  const require = createRequire(import.meta.url);
  try {
    return require(`../../native-bindings/build/Release/${target}.node`) as Exports;
  } catch (error) {
    throw new MendfsError(
      'addon-missing',
      `The native addon "${target}" cannot be loaded: ${errorMessage(error).split('\n')[0]}`,
      'Install a C compiler, then run: npm rebuild mendfs',
    );
  }
}
