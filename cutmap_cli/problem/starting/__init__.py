"""A first problem file from a stack of sizes, a bill of materials or a netlist."""
