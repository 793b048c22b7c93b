"""One module for each kind of factor. `base` says what they have in common."""
