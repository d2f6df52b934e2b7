"""When maintenance can be done: windows in the tide, the weather and the daylight."""
