"""One package for each analysis. `interface` says what each owns, and `registry` lists them."""
