export { type ConfigEntry, parseConfig } from './parse.ts'
