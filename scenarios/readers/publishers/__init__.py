"""Market operators' price files, one publisher to a module. Each has `recognises(sheet)` and `read(sheet, choice)`."""

from microbid.scenarios.readers.publishers import (
    aemo,
    caiso,
    elexon,
    entsoe,
    ercot,
    gridstatus,
    isone,
    miso,
    nordpool,
    nyiso,
    omie,
    pjm,
    smard,
    spp,
)

PUBLISHERS = (ercot, caiso, pjm, nyiso, entsoe, smard, gridstatus, miso, spp, isone, aemo, elexon, nordpool, omie)
