"""Tables in CSV or xlsx, as people, gauges and spreadsheets save them."""
