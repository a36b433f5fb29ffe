"""The value of stored energy under uncertain real-time prices, and the offer curve of a lone battery."""

from microbid.agents.real_time.storage_value.curve import battery_steps, expected_soc
from microbid.agents.real_time.storage_value.storage import SEGMENTS, StorageShape
from microbid.agents.real_time.storage_value.value import StorageValue

__all__ = ["SEGMENTS", "StorageShape", "StorageValue", "battery_steps", "expected_soc"]
