(* IEEE 754 binary64 with rounding to nearest, from Flocq. Coq can run these operations, NaN and infinities included. *)
From Coq Require Import Reals ZArith.
From Flocq Require Import Core BinarySingleNaN.

Definition float : Type := binary_float 53 1024.
#[export] Instance precision_is_positive : Prec_gt_0 53 := eq_refl.
#[export] Instance precision_is_small : Prec_lt_emax 53 1024 := eq_refl.

(* The real number that a finite float stands for. *)
Definition value (x : float) : R := B2R x.
Definition finite (x : float) : bool := is_finite x.

(* The float nearest to m·2^e. *)
Definition scaled (m e : Z) : float := binary_normalize 53 1024 _ _ mode_NE m e false.
Definition of_Z (n : Z) : float := scaled n 0.
Definition nan : float := B754_nan.
Definition infinity : float := B754_infinity false.

Definition less : float -> float -> bool := Bltb.
Definition negate : float -> float := Bopp.
Definition magnitude : float -> float := Babs.
Definition add : float -> float -> float := Bplus mode_NE.
Definition multiply : float -> float -> float := Bmult mode_NE.
Definition divide : float -> float -> float := Bdiv mode_NE.
Definition root : float -> float := Bsqrt mode_NE.
Definition fused : float -> float -> float -> float := Bfma mode_NE.

(* Python's int(x), and int(np.rint(x)). *)
Definition truncate : float -> Z := Btrunc.
Definition nearest_integer (x : float) : Z := Btrunc (Bnearbyint mode_NE x).

(* A finite float's bits without the sign, as an integer. *)
Definition bits (x : float) : Z := match x with B754_finite _ m e _ => (e + 1074) * 2 ^ 52 + Zpos m | _ => 0 end%Z.

(* A way to add up products of integers in floats: in any order, and with or without fused multiply-adds. *)
Inductive summation := Product (a b : Z) | Add (left right : summation) | Fuse (a b : Z) (rest : summation).
Fixpoint in_floats (s : summation) : float :=
  match s with
  | Product a b => multiply (of_Z a) (of_Z b)
  | Add l r => add (in_floats l) (in_floats r)
  | Fuse a b rest => fused (of_Z a) (of_Z b) (in_floats rest)
  end.
Definition size_of_term (a b : Z) : Z := Z.max (Z.abs (a * b)) (Z.max (Z.abs a) (Z.abs b)).
Fixpoint in_integers (term : Z -> Z -> Z) (s : summation) : Z :=
  match s with
  | Product a b => term a b
  | Add l r => in_integers term l + in_integers term r
  | Fuse a b rest => term a b + in_integers term rest
  end%Z.
