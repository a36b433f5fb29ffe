"""The agents: the ISO, and the microgrid operators with their strategies, schedulers and real-time controllers."""
