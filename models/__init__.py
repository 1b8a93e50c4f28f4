"""The shipped models: each module is one weak form."""
