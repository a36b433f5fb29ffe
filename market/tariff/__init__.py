"""A utility's tariff: its rates, the month's bill, and the charge that puts both into schedules and the ledger."""
