"""The parts of the page. Each draws what the store holds and passes the visitor's acts to it."""
