"""Who acts: the ISO, the operator, its strategies, its microgrid and its devices."""
