"""A first problem file from a table of parts: a stack of sizes, or a bill of materials."""
