"""From the user's netlist to private copies that ngspice can run again and again."""
