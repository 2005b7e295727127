#!/usr/bin/env node
'use strict';

// CommonJS, because loading an ES module starts Node's thread pool and so fixes its size.
// A hung disk holds a few threads for ever: there must be enough left for the other disks.
process.env.UV_THREADPOOL_SIZE ||= '128';

import('../dist/cli/main.js').then(({ main }) => main(process.argv.slice(2)));
