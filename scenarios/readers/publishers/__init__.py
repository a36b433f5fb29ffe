"""Market operators' price files, one publisher to a module. Each has `recognises(sheet)` and `read(sheet, choice)`."""

from microbid.scenarios.readers.publishers import caiso, entsoe, ercot, gridstatus, nyiso, pjm, smard

PUBLISHERS = (ercot, caiso, pjm, nyiso, entsoe, smard, gridstatus)
