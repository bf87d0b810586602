// A registry on loopback that `deno publish` uploads to, and that serves the upload as JSR does.
// So it holds just the files that JSR would, with their imports rewritten as they would be there.

import { createHash } from "node:crypto";
import { readdirSync } from "node:fs";
import { join, relative } from "node:path";
import { run } from "../support/run.ts";

/** The files under a folder, by their relative paths. */
export function filesIn(folder: string): string[] {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)));
}

/** Starts the registry, which unpacks the upload in `folder`. Its `url` is for JSR_URL. */
export function startJsr(folder: string) {
  const served = new Map<string, string | Uint8Array<ArrayBuffer>>();

  async function accept(request: Request): Promise<Response> {
    Deno.mkdirSync(folder);
    Deno.writeFileSync(`${folder}.tgz`, await request.bytes());
    await run("tar", ["xzf", `${folder}.tgz`, "-C", folder]);
    const { name, version, exports } = JSON.parse(Deno.readTextFileSync(`${folder}/deno.json`));
    const manifest: Record<string, object> = {};
    for (const path of filesIn(folder)) {
      const bytes = Deno.readFileSync(join(folder, path));
      const checksum = `sha256-${createHash("sha256").update(bytes).digest("hex")}`;
      manifest[`/${path}`] = { size: bytes.length, checksum };
      served.set(`/${name}/${version}/${path}`, bytes);
    }
    served.set(`/${name}/meta.json`, JSON.stringify({ versions: { [version]: {} } }));
    served.set(`/${name}/${version}_meta.json`, JSON.stringify({ manifest, exports }));
    return Response.json({ id: "1", status: "success", error: null });
  }

  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    const { pathname } = new URL(request.url);
    if (request.method === "POST") return accept(request);
    if (/^\/api\/scopes\/\w+\/packages\/\w+$/.test(pathname)) return Response.json({});
    const body = served.get(pathname);
    if (body === undefined) return Response.json({ code: "notFound" }, { status: 404 });
    const type = pathname.endsWith(".ts") ? "text/typescript" : "application/json";
    return new Response(body, { headers: { "content-type": type } });
  });
  let stopped: Promise<void> | undefined;
  const stop = () => stopped ??= server.shutdown();
  return { url: `http://127.0.0.1:${server.addr.port}/`, stop, [Symbol.asyncDispose]: stop };
}
