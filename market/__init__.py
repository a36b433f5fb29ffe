"""The rules: products, bids, clearing, imbalance, settlement and the ledger."""
