"""After settlement: why realized profit differed from expected profit, and the profit outlook."""
