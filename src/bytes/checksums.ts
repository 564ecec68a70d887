import { nativeZlib } from './native.ts'

const ADLER_MODULUS = 65521
/** The most bytes whose sums stay below 2^31. */
const ADLER_RUN = 3800

/** Continues the Adler-32 that ends a zlib stream. Start from 1. */
export function adler32(adler: number, bytes: Uint8Array, start: number, end: number): number {
  let low = adler & 0xffff
  let high = adler >>> 16
  for (let at = start; at < end; ) {
    const stop = Math.min(end, at + ADLER_RUN)
    for (; at + 4 <= stop; at += 4) {
      const a = bytes[at]
      const b = bytes[at + 1]
      const c = bytes[at + 2]
      high = (high + 4 * (low + a) + 3 * b + 2 * c + bytes[at + 3]) | 0
      low = (low + a + b + c + bytes[at + 3]) | 0
    }
    for (; at < stop; at++) {
      low = (low + bytes[at]) | 0
      high = (high + low) | 0
    }
    low %= ADLER_MODULUS
    high %= ADLER_MODULUS
  }
  return (high << 16) | low
}

/** Shorter runs are done before a call into the runtime has crossed over. */
const NATIVE_CRC_FROM = 512

let crcTables: Int32Array | undefined

/** Four tables of 256, to take four bytes a step. */
function makeCrcTables(): Int32Array {
  const tables = new Int32Array(1024)
  for (let byte = 0; byte < 256; byte++) {
    let crc = byte
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? 0xedb88320 ^ (crc >>> 1) : crc >>> 1
    tables[byte] = crc
  }
  for (let at = 256; at < 1024; at++) tables[at] = tables[tables[at - 256] & 0xff] ^ (tables[at - 256] >>> 8)
  return tables
}

/** Continues a CRC-32, as a signed integer. Start from 0. */
export function crc32(previous: number, bytes: Uint8Array, start: number, end: number): number {
  if (end - start >= NATIVE_CRC_FROM && nativeZlib?.crc32) {
    return nativeZlib.crc32(bytes.subarray(start, end), previous >>> 0) | 0
  }
  crcTables ??= makeCrcTables()
  const tables = crcTables
  let crc = ~previous
  let at = start
  for (; at + 4 <= end; at += 4) {
    crc ^= bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)
    crc =
      tables[768 + (crc & 0xff)] ^
      tables[512 + ((crc >>> 8) & 0xff)] ^
      tables[256 + ((crc >>> 16) & 0xff)] ^
      tables[crc >>> 24]
  }
  for (; at < end; at++) crc = tables[(crc ^ bytes[at]) & 0xff] ^ (crc >>> 8)
  return ~crc
}
