"""What an ERP says of stock, orders and parts, and the events that follow from it. No I/O."""
