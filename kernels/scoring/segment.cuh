// A straight piece of a trajectory, as the tallies see it.

struct Segment {
    Ray ray;
    Triple end;
    f32 time, end_time, length, index;
    u32 medium, stream;

    DEVICE Ray after(f32 path) const {
        return {advance(ray.position, path, ray.direction), ray.direction};
    }
    DEVICE u32 first_sum(const Tally& tally) const {
        return stream % REPLICAS * tally.replica_stride + tally.offset;
    }
};
