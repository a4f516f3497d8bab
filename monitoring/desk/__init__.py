"""`surkhi monitor`: many channels round the clock, with alerts, video, reports and a page."""
