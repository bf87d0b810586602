// A real BEAM with `-proto_dist inet_tls`, set up as docs/production/tls.md says.

import type { SelfSignedCertificate } from "../../src/cluster/certificate.ts";
import type { Beam } from "./beam.ts";
import type { Cluster } from "./cluster.ts";

/** Starts it. Disposing of the result removes the files that it wrote. */
export async function startTlsBeam(
  cluster: Cluster,
  certificate: SelfSignedCertificate,
): Promise<{ beam: Beam } & AsyncDisposable> {
  const id = crypto.randomUUID().slice(0, 8);
  const folder = `/tmp/beamlet_tls_${id}`;
  const args = ["-proto_dist", "inet_tls", "-ssl_dist_optfile", `${folder}/dist.conf`];
  const beam = await cluster.startBeam({ distributed: false, args });
  const common = `{certfile, "${folder}/cert"}, {keyfile, "${folder}/key"},
    {cacertfile, "${folder}/ca"}, {verify, verify_peer}`;
  const conf = `[{server, [${common}, {fail_if_no_peer_cert, true}]}, {client, [${common}]}].`;
  await beam.eval(`ok = file:make_dir("${folder}")`);
  for (const [file, text] of Object.entries({ ...certificate, "dist.conf": conf })) {
    await beam.bind("Text", new TextEncoder().encode(text));
    await beam.eval(`ok = file:write_file("${folder}/${file}", Text)`);
  }
  beam.name = `tls_${id}@127.0.0.1`;
  await beam.eval(`{ok, _} = net_kernel:start(['${beam.name}', longnames])`);
  const remove = async () => void await beam.eval(`ok = file:del_dir_r("${folder}")`);
  return { beam, [Symbol.asyncDispose]: remove };
}
