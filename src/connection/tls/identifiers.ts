// The numbers of X.509 that both reading and writing a certificate need.

/** Tags of DER. */
export const INTEGER = 0x02, SEQUENCE = 0x30;
/** The tags of a certificate's version and extensions, and of an address among its names. */
export const VERSION = 0xa0, EXTENSIONS = 0xa3, IP_ADDRESS = 0x87;

/** Object identifiers, in the hexadecimal of their encoding. */
export const COMMON_NAME = "550403",
  KEY_USAGE = "551d0f",
  ALT_NAMES = "551d11",
  BASIC_CONSTRAINTS = "551d13";
