"""The one file reader: any logger table or ADCP file, as samples in time order."""
