-- Declared as a writer, so Redis refuses it whenever it would refuse a write.
return 1
