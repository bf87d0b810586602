/**
 * What a node needs in a production cluster, beyond its options.
 *
 * @module
 */

import "../platform/supported.ts";

export {
  type CertificateOptions,
  type SelfSignedCertificate,
  selfSignedCertificate,
} from "./certificate.ts";
export {
  type DnsPeers,
  keepConnected,
  type PeerList,
  type PeerListOptions,
} from "./keep_connected.ts";
export { type PgScope, pgScope } from "./pg/client.ts";
export { exposeObserver } from "./observer/observer.ts";
export { type BroadcastOptions, type PhoenixPubSub, phoenixPubSub } from "./pg/pubsub.ts";
export {
  type GlobalClient,
  globalClient,
  type GlobalLock,
  type GlobalOptions,
  type LockOptions,
  type RegisterNameOptions,
} from "./global/client.ts";
