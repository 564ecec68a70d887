export { type BundleHeader, type BundleHeaderInit, readBundle, writeBundle } from './bundle.ts'
export { encodePacket, type Packet, pktLineDecoder, pktLineEncoder } from './pkt-line.ts'
export { type Band, sideBandDecoder, sideBandEncoder } from './side-band.ts'
