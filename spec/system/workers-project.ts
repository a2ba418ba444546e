// The project of create-cloudflare, bundled by wrangler and run by workerd. Nothing here logs in,
// deploys or sends metrics, and the Worker can reach loopback alone.
import { cpSync, mkdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, dirname, join } from 'node:path';
import { codeBlocks, read } from '../helpers/docs';
import { freePort, startServer, temporaryFolder } from './helpers';
import {
  copyExamples,
  copyFromManual,
  edit,
  logVersions,
  nodeOf,
  runWith,
  write,
} from './projects';

const [SETTINGS] = codeBlocks('docs/frameworks.md', 'jsonc');
const [, BINDING, CLASS] = /"name": "(\w+)", "class_name": "(\w+)"/.exec(SETTINGS);

/** Cloudflare's tools want Node 22. */
const toolsEnv = (folder) => ({
  PATH: dirname(nodeOf(22)) + delimiter + process.env.PATH,
  XDG_CONFIG_HOME: join(folder, '../worker-preferences'),
  CI: 'true',
  CREATE_CLOUDFLARE_TELEMETRY_DISABLED: '1',
  WRANGLER_SEND_METRICS: 'false',
  WRANGLER_SEND_ERROR_REPORTS: 'false',
  // The banner comes with a check for updates, and the other would download a sample request.
  WRANGLER_HIDE_BANNER: 'true',
  CLOUDFLARE_CF_FETCH_ENABLED: 'false',
});

export const runTool = (folder, command, ...more) =>
  runWith(toolsEnv(folder), folder, ...command.split(' '), ...more);

/** With the files that docs/frameworks.md says to copy. */
export function createProject({ scratch, pack }) {
  const folder = join(scratch, 'worker');
  const flags = '--type=hello-world --lang=ts --no-deploy --no-git --no-open --no-agents';
  const command = `--yes create-cloudflare@2 worker ${flags} --no-auto-update`;
  runWith(toolsEnv(folder), scratch, 'npx', ...command.split(' '));
  // npm picks the newest Hono that its own Node can run.
  runTool(
    folder,
    'npm install --no-audit hono passport @types/passport @types/express',
    pack().tarball,
  );
  logVersions(folder, 'wrangler', 'workerd', 'hono');
  copyExamples(join(folder, 'src'), 'hono.ts', 'settings.ts', 'refusal.ts');
  write(folder, 'src/durable-store.ts', read('docs/examples/workers/durable-store.ts'));
  copyFromManual(folder, 'docs/frameworks.md', 'src/index.ts');
  edit(folder, 'wrangler.jsonc', '"main"', `${SETTINGS}$&`);
  return folder;
}

let bundles = 0;

/** Bundles `entry`, at the generator's compatibility date unless `date` is given. */
export function bundle(folder, entry, { date = undefined, flags = [] } = {}) {
  const settings = read(join(folder, 'wrangler.jsonc'));
  date ??= /"compatibility_date": "(.*?)"/.exec(settings)[1];
  const out = `bundle-${bundles++}`;
  const deploy = `npx wrangler deploy ${entry} --dry-run --outdir ${out} --compatibility-date ${date}`;
  const more = flags.map((flag) => ` --compatibility-flag ${flag}`).join('');
  runTool(folder, deploy + more);
  const file = join(folder, out, entry.replace(/^src\/|ts$/g, '') + 'js');
  // Its own launcher would stand between the process and the signal that stops it.
  const workerd = createRequire(join(folder, 'index.js'))('workerd').default;
  return { file, date, flags, workerd };
}

/** Runs two isolates, at `url` and `otherUrl`, which share only their Durable Objects. */
export async function startWorker({ file, date, flags, workerd }, variables) {
  const [folder, PORT, otherPort] = [temporaryFolder(), await freePort(), await freePort()];
  const bindings = Object.entries(variables).map(
    ([name, text]) => `(name = "${name}", text = ${JSON.stringify(text)})`,
  );
  const objects = `(className = "${CLASS}", serviceName = "main")`;
  bindings.push(`(name = "${BINDING}", durableObjectNamespace = ${objects})`);
  const isolate = `
    modules = [(name = "index.js", esModule = embed "index.js")],
    compatibilityDate = "${date}",
    compatibilityFlags = ${JSON.stringify(flags)},
    bindings = [${bindings.join(', ')}],`;
  const config = `
    using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      services = [
        (name = "main", worker = (${isolate}
          durableObjectNamespaces = [(className = "${CLASS}", uniqueKey = "store", enableSql = true)],
          durableObjectStorage = (localDisk = "disk"),
        )),
        (name = "other", worker = (${isolate})),
        (name = "disk", disk = (path = "disk", writable = true)),
        (name = "internet", network = (allow = ["127.0.0.1/32"])),
      ],
      sockets = [
        (name = "http", address = "127.0.0.1:${PORT}", http = (), service = "main"),
        (name = "other", address = "127.0.0.1:${otherPort}", http = (), service = "other"),
      ],
    );`;
  mkdirSync(join(folder, 'disk'));
  cpSync(file, join(folder, 'index.js'));
  write(folder, 'config.capnp', config);
  const worker = await startServer(folder, [workerd, 'serve', 'config.capnp'], { PORT });
  const stop = async () => (await worker.stop()).replace(/^Listening on .*\n/gm, '');
  return { url: worker.url, otherUrl: `http://127.0.0.1:${otherPort}`, stop };
}
