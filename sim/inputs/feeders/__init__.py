"""Read a microgrid's feeder. The 33-bus feeder here is that of Baran and Wu (1989), at 12.66 kV."""
