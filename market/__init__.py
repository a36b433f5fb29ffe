"""The market's rules: capacity products, bids, clearing, imbalance pricing, settlement and the ledger."""
