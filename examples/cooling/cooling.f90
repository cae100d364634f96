! A steel ball cools in air, by convection and radiation. It reads cooling.nml, and writes its
! temperature each minute to history.dat.
program cooling
  use iso_fortran_env, only: dp => real64
  implicit none
  real(dp), parameter :: sigma = 5.670374419e-8_dp    ! W / (m2 K4)
  real(dp), parameter :: capacity = 7850 * 490.0_dp   ! J / (m3 K)
  real(dp), parameter :: step = 1                     ! s
  integer, parameter :: minutes = 20
  real(dp) :: diameter, h, emissivity, t_start, t_air
  real(dp) :: t, k1, k2, k3, k4
  integer :: unit, minute, i
  namelist /ball/ diameter, h, emissivity, t_start, t_air

  open (newunit=unit, file='cooling.nml', status='old', action='read')
  read (unit, nml=ball)
  close (unit)
  if (diameter <= 0) error stop 'the diameter must be positive'

  open (newunit=unit, file='history.dat', status='new', action='write')
  write (unit, '(a8, a25)') 'time', 'temperature'
  t = t_start
  do minute = 1, minutes
    do i = 1, nint(60 / step)   ! the classical Runge-Kutta method
      k1 = rate(t)
      k2 = rate(t + step / 2 * k1)
      k3 = rate(t + step / 2 * k2)
      k4 = rate(t + step * k3)
      t = t + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    end do
    write (unit, '(i8, d25.16)') 60 * minute, t
  end do
  close (unit)
  print '(a, d25.16)', 'final temperature =', t

contains

  pure real(dp) function rate(t)
    real(dp), intent(in) :: t
    rate = -6 / (capacity * diameter) * (h * (t - t_air) + emissivity * sigma * (t**4 - t_air**4))
  end function rate

end program cooling
