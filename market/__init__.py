"""The market's rules: capacity products, bids, clearing, imbalance pricing, settlement and the ledger."""

# A user's device may import this package, as the first manual advised. That works only if the devices load first.
import microbid.assets.devices  # noqa: F401
