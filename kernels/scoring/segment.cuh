// A straight piece of a trajectory, as the tallies see it.

struct Segment {
    Ray ray;
    Triple end;
    f32 time, end_time, length, index;
    u32 medium, stream;
    f32 weight;

    DEVICE Ray after(f32 path) const {
        return {advance(ray.position, path, ray.direction), ray.direction};
    }
    DEVICE f32 weight_after(f32 path) const {
        return weight * fade(path * medium_at(medium).octaves).kept;
    }
    DEVICE f32 dither() const {
        u32 hash = stream * 0x9e3779b1u ^ __float_as_uint(time);
        return f32((hash ^ hash >> 15) * 0x85ebca6bu >> 8) * (1.0f / 16777216.0f);
    }
    DEVICE u32 first_sum(const Tally& tally) const {
        return stream % REPLICAS * tally.replica_stride + tally.offset;
    }
};
