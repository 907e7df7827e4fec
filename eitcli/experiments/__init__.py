"""One module a command: a job in, a result out."""
