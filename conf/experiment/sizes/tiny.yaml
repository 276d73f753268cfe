# Small populations and short runs that only show that every experiment works. `all` comes first.
all: N=64 replicas=8 t_max=40
shell_kymograph: flow.spin_up=2
sine: flow.F=0.02,0.05,0.2
shell: flow.F=0.02,0.05,0.2 flow.spin_up=2
stationary: flow.F=0.02,0.05,0.2 flow.spin_up=2 t_max=4
weak: record_every=4
spde: flow.F=0.05,0.2 model.cells=16,32 flow.spin_up=2
spde_stationary: flow.F=0.05,0.2 model.cells=16,32 flow.spin_up=2 t_max=4
sink: flow.k=0.075,1
sink_stationary: flow.k=0.075,1
interface: snapshots=8
spectrum: model.cells=16,32 snapshots=8
coarsening: model.cells=32 snapshots=8
two_states: flow.F=0.09,0.1
effective_size: flow.F=0,0.015 record_every=2
birthplaces: flow.F=0.003,0.015
compressibility: flow.F=0.03,0.1 flow.kappa=0,0.5,1
compressibility_stationary: flow.F=0.03,0.1 flow.kappa=0,0.5,1
