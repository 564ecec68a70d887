import type { ObjectType } from './id.ts'

/** The words that a tag's `type` line may hold. */
export const OBJECT_TYPES: readonly ObjectType[] = ['commit', 'tree', 'blob', 'tag']
