// Certificates as people make them, with the openssl command.

import { execFileSync } from "node:child_process";
import { findProgram } from "../../support/programs.ts";
import { temporaryFolder } from "../../support/run.ts";

/** `cert` and `key` are PEM, and the files `${path}.pem` and `${path}.key` hold them. */
export type Issued = { cert: string; key: string; path: string };

export const curve = (name: string) => ["ec", "-pkeyopt", `ec_paramgen_curve:${name}`];

export function openssl(args: string[], input?: string): string {
  return execFileSync(findProgram("openssl", "openssl"), args, { input, stdio: "pipe" }).toString();
}

/** Issues certificates into a folder, which disposing of it removes. */
export function issuer() {
  const folder = temporaryFolder();
  let count = 0;
  /** `extensions` are lines of OpenSSL's configuration. Without `ca`, it is self-signed. */
  function issue(
    subject: string,
    extensions: string[],
    { ca, key = curve("P-256"), flags = [] }: { ca?: Issued; key?: string[]; flags?: string[] },
  ): Issued {
    const path = `${folder.path}/${count++}`;
    const config = ["[req]", "distinguished_name=dn", "[dn]", "[own]", ...extensions];
    Deno.writeTextFileSync(`${path}.conf`, config.join("\n"));
    openssl([
      ...["req", "-x509", "-nodes", "-utf8", "-config", `${path}.conf`, "-extensions", "own"],
      ...["-subj", subject, "-newkey", ...key, "-keyout", `${path}.key`, "-out", `${path}.pem`],
      ...ca ? ["-CA", `${ca.path}.pem`, "-CAkey", `${ca.path}.key`] : [],
      ...flags,
    ]);
    const read = (ending: string) => Deno.readTextFileSync(path + ending);
    return { cert: read(".pem"), key: read(".key"), path };
  }
  return {
    authority: (name: string, options = {}, limit = "") =>
      issue(`/CN=${name}`, [`basicConstraints=critical,CA:TRUE${limit}`], options),
    leaf: (ca: Issued, names = ["DNS=localhost"], subject = "/CN=leaf", options = {}) =>
      issue(subject, [
        "basicConstraints=CA:FALSE",
        ...names.length > 0 ? ["subjectAltName=@names", "[names]", ...names] : [],
      ], { ca, ...options }),
    [Symbol.dispose]: () => folder[Symbol.dispose](),
  };
}
