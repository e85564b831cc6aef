"""The mesh at run time: its wall, its halo, and the theorem's conditions."""
