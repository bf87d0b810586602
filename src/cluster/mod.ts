/**
 * What a node needs in a production cluster, beyond its options.
 *
 * @module
 */

