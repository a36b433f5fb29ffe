"""Real-time operation: the controller decides the set points, and the emulator applies them."""
