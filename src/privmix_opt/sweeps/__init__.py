"""A row for each K and p: the gap table, running the cases, and their journal."""
