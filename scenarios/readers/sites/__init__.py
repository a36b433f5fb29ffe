"""A site's meter, weather and profile files, one publisher to a module. They are written as the price readers are."""

from types import ModuleType

SITE_FILES: tuple[ModuleType, ...] = ()
