# Fewer replicas of the same points, so that the full size extends these stores.
sine: replicas=200
shell: replicas=64
weak: replicas=24
stationary: replicas=8
spde: replicas=32
spde_stationary: replicas=4
sink: replicas=100
sink_stationary: replicas=8
interface: replicas=80 snapshots=80
spectrum: replicas=4 snapshots=4
coarsening: replicas=20 snapshots=20
two_states: replicas=8
effective_size: replicas=64
birthplaces: replicas=200
compressibility: replicas=16
compressibility_stationary: replicas=4
compressibility_large: replicas=8
