"""Read a microgrid's distribution feeder. The built-in 33-bus feeder is that of Baran and Wu (1989), at 12.66 kV."""
