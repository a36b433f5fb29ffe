"""Work made of whole runs: so far, the demo and the starter study."""
