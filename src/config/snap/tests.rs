//! Snapping against exact geometry, and against searches that try everything.

use std::sync::Arc;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::surface::{Landing, Side, Surface, distance, distance_to_box, moved, unit};
use crate::config::{Config, Fill, Region, Shape, Vector, Volume, dot, length};

fn scene(regions: &str) -> Config {
    let text = format!(
        "materials.m.kernel = 'none'\nregions = [{regions}]\n\
         source = {{ position = [0, 0, 0], direction = [0, 0, 1] }}"
    );
    Config::parse("scene.toml".as_ref(), &text, &[]).unwrap()
}

fn nearest(surface: &Surface, from: Vector) -> Option<Landing> {
    surface.nearest(from, f64::INFINITY, &|_| true).ok().unwrap()
}

fn point(random: &mut SmallRng, reach: f64) -> Vector {
    [(); 3].map(|()| random.random_range(-reach..reach))
}

fn solid(random: &mut SmallRng, material: &str) -> String {
    let (center @ [x, y, z], axis) = (point(random, 2.0), point(random, 1.0));
    let [a, b, c] = [(); 3].map(|()| random.random_range(1.0..4.0));
    let round = format!("center = {center:?}, radius = {a}");
    let shape = match random.random_range(0..4) {
        0 => format!("'slab', z = {:?}", [z, z + c]),
        1 => format!("'box', x = {:?}, y = {:?}, z = {:?}", [x, x + a], [y, y + b], [z, z + c]),
        2 => format!("'sphere', {round}"),
        _ => format!("'cylinder', {round}, axis = {axis:?}, length = {b}"),
    };
    format!("{{ shape = {shape}, material = '{material}' }}")
}

fn assert_enters(surface: &Surface, at: Vector, way: Vector) {
    let sides = [-1e-6, 1e-6].map(|by| surface.side_at(moved(at, way, by)));
    assert!(sides == [Side::Vacuum, Side::Material], "{at:?} {way:?}");
}

/// The faces of each shape are at right angles, so outside it their gaps add in quadrature.
#[test]
fn a_point_moves_by_its_distance_from_a_lone_solid() {
    let mut random = SmallRng::seed_from_u64(1);
    for _ in 0..2000 {
        let (text, from) = (solid(&mut random, "m"), point(&mut random, 6.0));
        let config = scene(&text);
        let (surface, shape) =
            (Surface::new(&config.regions, &config.materials, [None; 2]), &config.regions[0].shape);
        let gaps = shape.faces(from).map(|face| face.gap.max(0.0));
        let exact = length(gaps).max(shape.depth_of(from));
        let found = nearest(&surface, from).unwrap();
        let is_on_edge = gaps.iter().filter(|&&gap| gap > 0.0).count() > 1;
        let slack = if is_on_edge { 1.5 * surface.margin(from) } else { 1e-5 };
        assert!((distance(from, found.point) - exact).abs() < slack, "{text} {from:?} {found:?}");
        assert!(shape.depth_of(found.point).abs() < 1e-12);
        assert_enters(&surface, found.point, found.inward);
    }
}

/// A ball that holds no point of the surface is all material or all vacuum.
#[test]
fn no_surface_is_nearer_among_solids_that_cut_each_other() {
    let (mut random, mut on_edges) = (SmallRng::seed_from_u64(2), 0);
    for _ in 0..400 {
        let regions = ["m", "m", "vacuum", "m"].map(|it| solid(&mut random, it)).join(", ");
        let (config, from) = (scene(&regions), point(&mut random, 5.0));
        let surface = Surface::new(&config.regions, &config.materials, [None; 2]);
        let found = nearest(&surface, from).unwrap();
        assert_enters(&surface, found.point, found.inward);
        let far = distance(from, found.point);
        on_edges +=
            usize::from(dot(moved(found.point, from, -1.0), found.inward).abs() < 0.99 * far);
        // In a narrow wedge, the point that is a margin from both faces is far from their edge.
        let clear = (far - 20.0 * surface.margin(from)).max(0.0);
        for _ in 0..3000 {
            let at = moved(from, unit(point(&mut random, 1.0)), clear);
            assert!(surface.side_at(at) == surface.side_at(from), "{regions} {from:?} {found:?}");
        }
    }
    assert!(on_edges > 40, "{on_edges}");
}

/// `count` voxels a side about the origin, filled where their centres are inside.
fn voxels(count: usize, sides: Vector, mut is_inside: impl FnMut(Vector) -> bool) -> Region {
    let place = |index: f64, axis: usize| (index - count as f64 / 2.0) * sides[axis];
    let edges = [0, 1, 2].map(|axis| (0..=count).map(|it| place(it as f64, axis)).collect());
    let centre = |(i, j, k)| [0, 1, 2].map(|axis| place([i, j, k][axis] as f64 + 0.5, axis));
    let cells = ndarray::indices([count; 3]).into_iter();
    let values = cells.map(|it: (usize, usize, usize)| is_inside(centre(it)).into()).collect();
    let (origin, path, checksum) = Default::default();
    let labels = Arc::new(Volume { edges, values, origin, path, checksum });
    let (low, high) = labels.bounds();
    Region {
        shape: Shape::Box { low, high },
        fill: Fill::Voxels { labels, palette: vec![None, Some(0)] },
    }
}

#[test]
fn a_point_in_vacuum_moves_to_the_nearest_of_all_voxels() {
    let (mut random, sides, config) = (SmallRng::seed_from_u64(3), [1.0, 0.5, 2.0], scene(""));
    for share in [0.001, 0.02, 0.3] {
        let mut filled = Vec::new();
        let regions = [voxels(21, sides, |centre| {
            random.random_bool(share).then(|| filled.push(centre)).is_some()
        })];
        let surface = Surface::new(&regions, &config.materials, [None; 2]);
        let points = (0..300).map(|_| point(&mut random, 20.0));
        for from in points.filter(|&it| surface.side_at(it) == Side::Vacuum) {
            let cell = |&centre: &Vector| (moved(centre, sides, -0.5), moved(centre, sides, 0.5));
            let exact = filled.iter().map(|it| distance_to_box(from, cell(it))).fold(1e9, f64::min);
            let found = nearest(&surface, from).unwrap();
            assert!((-1e-12..0.01).contains(&(distance(from, found.point) - exact)), "{from:?}");
            assert_enters(&surface, found.point, found.inward);
        }
    }
}

#[test]
fn on_a_ball_of_voxels_a_beam_aims_at_the_centre_and_grazes_no_step() {
    let (mut random, config) = (SmallRng::seed_from_u64(4), scene(""));
    for sides in [[1.0; 3], [0.8, 1.0, 1.25]] {
        let regions = [voxels(80, sides, |centre| length(centre) < 30.0)];
        let surface = Surface::new(&regions, &config.materials, [None; 2]);
        let mut worst = 0.0_f64;
        for _ in 0..300 {
            let from = unit(point(&mut random, 1.0)).map(|it| it * 33.0);
            let first = nearest(&surface, from).unwrap();
            let normal = surface.normal(&first);
            let entry = surface.entrance(first, normal, normal).unwrap();
            worst = worst.max(libm::acos(-dot(normal, unit(entry.point))).to_degrees());
            assert!(dot(normal, entry.inward) > 0.5 && distance(first.point, entry.point) < 2.0);
            assert_enters(&surface, entry.point, normal);
            let mut depths =
                (1..5000).map(|step| moved(entry.point, normal, 1e-3 * f64::from(step)));
            assert!(depths.all(|at| surface.side_at(at) == Side::Material), "{from:?}");
        }
        // A voxel's own face is up to 90° off, and a shift of two voxels on this ball is 4°.
        assert!(worst < 4.0, "{worst}");
    }
}

#[test]
fn a_flat_face_of_voxels_keeps_its_place_and_its_normal_exactly() {
    let (regions, config) = ([voxels(40, [0.5; 3], |[_, _, z]| z > 1.0)], scene(""));
    let surface = Surface::new(&regions, &config.materials, [None; 2]);
    for from in [[0.0, 0.5, -7.0], [0.3, -1.0, 2.2], [1.0, 2.0, 1.0]] {
        let first = nearest(&surface, from).unwrap();
        let normal = surface.normal(&first);
        let entry = surface.entrance(first, normal, normal).unwrap();
        assert_eq!((entry.point, normal), ([from[0], from[1], 1.0], [0.0, 0.0, 1.0]));
    }
    // Between periodic sides, the volume's own sides are no surface.
    let surface = Surface::new(&regions, &config.materials, [Some([-10.0, 10.0]); 2]);
    assert_eq!(nearest(&surface, [9.9, 0.0, 4.0]).unwrap().point, [9.9, 0.0, 1.0]);
}
