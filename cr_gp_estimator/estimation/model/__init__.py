"""The maths: the grid, the variables, each kind of factor, and the first guess."""
