// npm run package: builds the .deb, and prints its path.
import { parseArgs } from 'node:util';
import { runScript } from '../lib/script.js';
import { buildPackage } from './build.js';

await runScript(async () => {
  parseArgs({ options: {} });
  console.log(await buildPackage());
});
