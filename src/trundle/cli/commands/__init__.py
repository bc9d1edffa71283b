"""One module a command, named after it. A trailing underscore is dropped."""
