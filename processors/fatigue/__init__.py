"""Rainflow counting, damage-equivalent loads and Miner damage."""
