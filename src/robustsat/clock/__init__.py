"""Times in UTC, and dates and zones as people write them."""
