"""Newton's method on a program's optimality conditions, from a rough answer to an exact one."""
