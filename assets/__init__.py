"""A microgrid's physical assets: its devices and its distribution feeder."""
