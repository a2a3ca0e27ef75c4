"""What the tests share: fits, small data sets, and slow searches to compare with."""
