"""Gap tables, sweeps, output formats and figures."""
