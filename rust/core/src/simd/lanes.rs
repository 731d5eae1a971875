//! Eight numbers that move as one, and the trait that lets one formula serve them and `f64`.

use std::ops::{Add, AddAssign, Div, Index, IndexMut, Mul, MulAssign, Sub, SubAssign};

pub const LANES: usize = 8;

/// A vector type, which any x86 level can hold in its own registers. Given a plain array, the
/// compiler would vectorise the loop over the blocks instead, and spend its time shuffling.
#[cfg(target_arch = "x86_64")]
type Register = std::arch::x86_64::__m512d;
#[cfg(not(target_arch = "x86_64"))]
type Register = [f64; LANES];

#[derive(Debug, Clone, Copy)]
#[repr(transparent)]
pub struct Lanes(Register);

pub trait Real:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
{
    const ZERO: Self;
    const ONE: Self;
    fn splat(value: f64) -> Self;
    fn sqrt(self) -> Self;
    fn ln(self) -> Self;
    /// [`Lanes::mul_add`]. One number is not fused, since its code is not compiled for each level.
    fn times_plus(self, factor: Self, term: Self) -> Self;
}

impl Real for f64 {
    const ZERO: Self = 0.0;
    const ONE: Self = 1.0;
    #[inline(always)]
    fn splat(value: f64) -> Self {
        value
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }
    #[inline(always)]
    fn ln(self) -> Self {
        f64::ln(self)
    }
    #[inline(always)]
    fn times_plus(self, factor: Self, term: Self) -> Self {
        self * factor + term
    }
}

impl Real for Lanes {
    const ZERO: Self = Self::new([0.0; LANES]);
    const ONE: Self = Self::new([1.0; LANES]);
    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self::new([value; LANES])
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        self.map(f64::sqrt)
    }
    #[inline(always)]
    fn ln(self) -> Self {
        super::elementary::ln(self)
    }
    #[inline(always)]
    fn times_plus(self, factor: Self, term: Self) -> Self {
        self.mul_add(factor, term)
    }
}

impl Default for Lanes {
    #[inline(always)]
    fn default() -> Self {
        Self::ZERO
    }
}

impl From<f64> for Lanes {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self::splat(value)
    }
}

impl Lanes {
    #[inline(always)]
    pub const fn new(values: [f64; LANES]) -> Self {
        Self(bytemuck::must_cast(values))
    }

    #[inline(always)]
    pub const fn values(self) -> [f64; LANES] {
        bytemuck::must_cast(self.0)
    }

    #[inline(always)]
    pub fn map(self, apply: impl Fn(f64) -> f64) -> Self {
        self.zip(self, |value, _| apply(value))
    }

    #[inline(always)]
    pub fn zip(self, other: Self, apply: impl Fn(f64, f64) -> f64) -> Self {
        let (a, b) = (self.values(), other.values());
        macro_rules! each {
            ($($lane:literal)*) => { [$(apply(a[$lane], b[$lane])),*] };
        }
        Self::new(each!(0 1 2 3 4 5 6 7))
    }

    /// `self · factor + term`, rounded once. Outside `vectorised!` it is eight calls, and slow.
    /// A build for a processor that cannot fuse rounds twice.
    #[inline(always)]
    pub fn mul_add(self, factor: impl Into<Self>, term: impl Into<Self>) -> Self {
        let (factor, term): (Self, Self) = (factor.into(), term.into());
        if cfg!(unfused) {
            return self * factor + term;
        }
        let [a, b, c] = [self.values(), factor.values(), term.values()];
        macro_rules! each {
            ($($lane:literal)*) => { [$(a[$lane].mul_add(b[$lane], c[$lane])),*] };
        }
        Self::new(each!(0 1 2 3 4 5 6 7))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.zip(other, |a, b| if a > b { a } else { b })
    }

    /// With one lane of another.
    #[inline(always)]
    pub fn with_lane(self, lane: usize, other: Self) -> Self {
        let is_chosen = Self::new([0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0])
            .map(|at| f64::from(at == lane as f64));
        is_chosen.select(other, self)
    }

    /// `then` where this is positive, and `otherwise` elsewhere.
    #[inline(always)]
    pub fn select(self, then: Self, otherwise: Self) -> Self {
        let test = self.values();
        let a = then.values();
        let b = otherwise.values();
        macro_rules! each {
            ($($lane:literal)*) => { [$(if test[$lane] > 0.0 { a[$lane] } else { b[$lane] }),*] };
        }
        Self::new(each!(0 1 2 3 4 5 6 7))
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        super::elementary::exp(self)
    }

    #[inline(always)]
    pub fn greatest(self) -> f64 {
        let x = self.values();
        let max = |a: f64, b: f64| if a > b { a } else { b };
        max(max(max(x[0], x[4]), max(x[2], x[6])), max(max(x[1], x[5]), max(x[3], x[7])))
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let x = self.values();
        ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]))
    }
}

/// Lane by lane, over the length of the shorter.
#[inline(always)]
pub fn lane_dot(left: &[Lanes], right: &[Lanes]) -> Lanes {
    let mut total = Lanes::ZERO;
    for (&a, &b) in left.iter().zip(right) {
        total = a.mul_add(b, total);
    }
    total
}

/// A row vector times the first columns of a matrix of this width, which stands row by row.
#[inline(always)]
pub fn multiply_row(row: &[Lanes], (matrix, width): (&[Lanes], usize), into: &mut [Lanes]) {
    let matrix = &matrix[..row.len() * width];
    let length = into.len().min(width);
    // Four sums at a time share the loads of a long row, and do not wait for each other.
    let tiled = if row.len() > 2 { length / 4 * 4 } else { 0 };
    for j in (0..tiled).step_by(4) {
        let [mut a, mut b, mut c, mut d] = [Lanes::ZERO; 4];
        for (i, &factor) in row.iter().enumerate() {
            let entries = &matrix[i * width + j..][..4];
            a = factor.mul_add(entries[0], a);
            b = factor.mul_add(entries[1], b);
            c = factor.mul_add(entries[2], c);
            d = factor.mul_add(entries[3], d);
        }
        into[j] = a;
        into[j + 1] = b;
        into[j + 2] = c;
        into[j + 3] = d;
    }
    for j in tiled..length {
        let mut total = row[0] * matrix[j];
        for i in 1..row.len() {
            total = row[i].mul_add(matrix[i * width + j], total);
        }
        into[j] = total;
    }
}

macro_rules! lanewise {
    ($($operator:ident $method:ident $($assigning:ident $assign:ident)?;)*) => {$(
        impl $operator for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, f64::$method)
            }
        }
        impl $operator<f64> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.zip(Self::splat(other), f64::$method)
            }
        }
        $(impl $assigning for Lanes {
            #[inline(always)]
            fn $assign(&mut self, other: Self) {
                *self = self.zip(other, f64::$method);
            }
        })?
    )*};
}

lanewise! {
    Add add AddAssign add_assign;
    Sub sub SubAssign sub_assign;
    Mul mul MulAssign mul_assign;
    Div div;
}

impl Index<usize> for Lanes {
    type Output = f64;
    #[inline(always)]
    fn index(&self, lane: usize) -> &f64 {
        &bytemuck::must_cast_ref::<_, [f64; LANES]>(&self.0)[lane]
    }
}

impl IndexMut<usize> for Lanes {
    #[inline(always)]
    fn index_mut(&mut self, lane: usize) -> &mut f64 {
        &mut bytemuck::must_cast_mut::<_, [f64; LANES]>(&mut self.0)[lane]
    }
}
