"""`surkhi finetune reader`: every model of a reader tuned on one dataset, and kept only if it has improved."""
