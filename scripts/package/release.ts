import { execa } from 'execa';
import { readManifest } from '../lib/manifest.js';
import { PROJECT } from '../lib/paths.js';

/** What a package says about its own origin. */
export interface Release {
  version: string;
  architecture: string;
  commit: string;
  date: Date;
  maintainer: string;
}

/** The maintainer is DEBFULLNAME and DEBEMAIL, as for Debian's tools, or the last commit's author. */
export async function describeRelease(): Promise<Release> {
  const log = await execa({ cwd: PROJECT, lines: true })`git log -1 --format=%h%n%cI%n%an%n%ae`;
  const [commit = '', date = '', author, email] = log.stdout;
  const { DEBFULLNAME = author, DEBEMAIL = email } = process.env;
  return {
    // In dpkg's order it is a tilde that puts a pre-release before its release.
    version: readManifest(PROJECT).version.replaceAll('-', '~'),
    architecture: (await execa`dpkg --print-architecture`).stdout,
    commit,
    date: new Date(date),
    maintainer: `${DEBFULLNAME} <${DEBEMAIL}>`,
  };
}
